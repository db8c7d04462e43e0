export interface Call {
  method: 'GET' | 'POST' | 'PATCH' | 'PUT' | 'DELETE';
  path: string;
  body?: unknown;
  /** RPC routes take plain JSON on every dialect. */
  mediaType?: string;
}
