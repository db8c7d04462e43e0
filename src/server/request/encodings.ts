import Negotiator from 'negotiator';

export function acceptsGzip(headers: Headers): boolean {
  const accepted = headers.get('accept-encoding');
  if (!accepted) return false;
  return (
    new Negotiator({ headers: { 'accept-encoding': accepted } }).encoding(['gzip', 'identity']) === 'gzip'
  );
}
