// serve.ts fills these in when it bundles.
declare const GATEWAY_URL: string;
declare const HAS_LOGIN: boolean;
