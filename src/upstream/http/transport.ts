import type { Limits } from '../../config/limits.ts';
import { messageOf } from '../../errors.ts';
import { parsePythonJson } from '../../json.ts';
import { createAgents } from './agents.ts';
import { Cancellation } from './cancellation.ts';
import { type Incoming, type Outgoing, sendByFetch, sendPlainly } from './senders.ts';

export type HttpHeaders = Readonly<Record<string, string>>;

export interface HttpRequest extends Outgoing {
  /** It changes nothing, whatever its method. */
  onlyReads?: boolean;
  /** What it is for, as in `read Person`. */
  subject?: string;
}

export interface Reply {
  status: number;
  /** Undefined when the body is not JSON. It may be shared between requests, so it is never changed. */
  body: unknown;
  /** The start of the body, for the log. */
  excerpt: string;
  bytes: number;
  cookies: readonly string[];
  location: string | null;
  allow: string | null;
}

/** Only after `unsent` is it certain that the upstream did nothing. */
export type Fault = 'unsent' | 'timeout' | 'broken' | 'oversize' | 'cancelled';

export class TransportError extends Error {
  readonly fault: Fault;

  constructor(fault: Fault, message: string) {
    super(message);
    this.fault = fault;
  }

  /** The server was reached, and its certificate was not accepted. The message is Node's code for why. */
  get isAboutCertificate(): boolean {
    return this.fault === 'unsent' && CERTIFICATE_ERRORS.test(this.message);
  }
}

const CONNECT_ERRORS = /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|E(HOST|NET)UNREACH|EADDRNOTAVAIL|ERR_INVALID_.*)$/;
const CERTIFICATE_ERRORS = /CERT|^UNABLE_TO_VERIFY_LEAF_SIGNATURE$|^INVALID_(CA|PURPOSE)$/;

/** One HTTP exchange at a time: no redirect is followed and nothing is retried here. */
export class Transport {
  readonly #limits: Limits;
  readonly #pooled = createAgents(true);
  // A pooled socket may be closing as it is reused, which would leave a write's outcome unknown.
  readonly #fresh = createAgents(false);

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  async send(request: HttpRequest, signal?: Cancellation, onSize?: (bytes: number) => void): Promise<Reply> {
    const { method, url, body, onlyReads = method === 'GET' } = request;
    if (signal?.aborted) throw new TransportError('cancelled', 'the caller went away');
    const cancellation = new Cancellation();
    const cancel = (): void => cancellation.abort(new TransportError('cancelled', 'the caller went away'));
    const timeoutMs = this.#limits.upstreamTimeoutMs;
    const timer = setTimeout(
      () => cancellation.abort(new TransportError('timeout', `no answer within ${timeoutMs} ms`)),
      timeoutMs,
    );
    signal?.addEventListener('abort', cancel);
    try {
      const agents = onlyReads ? this.#pooled : this.#fresh;
      const send = onlyReads && body !== undefined ? sendPlainly : sendByFetch;
      const response = await send(
        request,
        url.startsWith('https:') ? agents.https : agents.http,
        cancellation,
      );
      return toReply(response, await this.#readBody(response, cancellation, onSize));
    } catch (error) {
      if (cancellation.aborted) throw cancellation.reason;
      const { code = '' } = error as { code?: string };
      const isUnsent = CONNECT_ERRORS.test(code) || CERTIFICATE_ERRORS.test(code);
      throw new TransportError(isUnsent ? 'unsent' : 'broken', code || messageOf(error));
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener('abort', cancel);
    }
  }

  close(): void {
    for (const agent of [...Object.values(this.#pooled), ...Object.values(this.#fresh)]) agent.destroy();
  }

  #readBody(
    { body, header }: Incoming,
    cancellation: Cancellation,
    onSize?: (bytes: number) => void,
  ): Promise<Buffer> {
    const most = this.#limits.upstreamResponseBytes;
    const expect = (size: number): void => {
      if (size > most) cancellation.abort(new TransportError('oversize', `a reply over ${most} bytes`));
      else onSize?.(size);
    };
    return new Promise((resolve, reject) => {
      const chunks: Buffer[] = [];
      let size = 0;
      body?.on('error', reject);
      body?.on('end', () => resolve(Buffer.concat(chunks, size)));
      body?.on('data', (chunk: Buffer) => {
        size += chunk.length;
        expect(size);
        if (!cancellation.aborted) chunks.push(chunk);
      });
      expect(Number(header('content-length')) || 0);
    });
  }
}

function toReply({ status, header, cookies }: Incoming, bytes: Buffer): Reply {
  return {
    status,
    body: tryParse(bytes.toString()),
    excerpt: status < 300 ? '' : bytes.toString('utf8', 0, 1000),
    bytes: bytes.length,
    cookies,
    location: status >= 300 ? header('location') : null,
    allow: header('allow'),
  };
}

/** The content type is no guide: RPC replies are JSON labelled as HTML. */
function tryParse(text: string): unknown {
  try {
    return text === '' ? undefined : parsePythonJson(text);
  } catch {
    return undefined;
  }
}
