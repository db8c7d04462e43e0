/** Tailcall labels every body application/json, whatever its `headers` say, and NG refuses that. */
globalThis.labelAsJsonApi = ({ request }) => {
  request.headers['content-type'] = 'application/vnd.api+json';
  return { request };
};
