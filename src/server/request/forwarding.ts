import { isIP, type Socket } from 'node:net';
import proxyAddr from 'proxy-addr';
import type { Config } from '../../config/settings.ts';
import type { HttpHeaders } from '../../upstream/http/transport.ts';

const LOCAL = '127.0.0.1';
const UNKNOWN = 'unknown';

/** Without a socket, the request was made in this process. */
export type Forwarder = (headers: Headers, socket: Socket | undefined) => HttpHeaders;

/**
 * X-Forwarded-For and -Proto for the upstream. What a trusted proxy says is passed on with no hop added,
 * so the application sees what it sees on its own routes behind that proxy. Anyone else's word is replaced.
 */
export function createForwarder({ forwardAddress, trustedProxies }: Config): Forwarder {
  if (!forwardAddress) return () => ({});
  const isListed = proxyAddr.compile(trustedProxies);
  const isTrusted = (address: string): boolean => isListed(address, 0);
  return (headers, socket) => {
    const peer = peerOf(socket);
    const believed = (name: string): string[] => {
      const value = headers.get(name);
      return value && isTrusted(peer) ? value.split(',').map((part) => part.trim()) : [];
    };
    const hops = believed('x-forwarded-for').map(plainAddress);
    // What stands before the nearest stranger is that stranger's word.
    const stranger = hops.findLastIndex((hop) => !isTrusted(hop));
    const protocol = believed('x-forwarded-proto').at(-1)?.toLowerCase();
    const isSecure = protocol
      ? /^(https|wss)$/.test(protocol)
      : socket !== undefined && 'encrypted' in socket;
    return {
      'x-forwarded-for': hops.slice(Math.max(0, stranger)).join(', ') || peer,
      'x-forwarded-proto': isSecure ? 'https' : 'http',
    };
  };
}

/** A Unix socket has no address at either end. A peer that has hung up has none either, and must not pass for local. */
function peerOf(socket: Socket | undefined): string {
  if (socket?.remoteAddress) return plainAddress(socket.remoteAddress);
  return socket && (socket.destroyed || socket.localAddress) ? UNKNOWN : LOCAL;
}

/** Without the port that some proxies add, and without the prefix of IPv4 on an IPv6 socket. */
function plainAddress(text: string): string {
  const address = text.replace(/^(?:\[(.*)\]|([\d.]+))(?::\d+)?$/, '$1$2').replace(/^::ffff:(?=\d+\.)/i, '');
  return isIP(address) ? address : UNKNOWN;
}
