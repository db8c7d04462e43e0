// A login by OAuth 2's password grant: a token that expires, and a second one that renews it.
import type { AuthProvider } from 'react-admin';

interface Session {
  username: string;
  access_token: string;
  refresh_token?: string;
}

/** The application has turned down a password or a token. */
export class LoginError extends Error {}

const stored = (): Session | null => JSON.parse(sessionStorage.getItem('session') ?? 'null');

async function grant(username: string, form: Record<string, string>): Promise<void> {
  const response = await fetch('/login', { method: 'POST', body: new URLSearchParams(form) });
  if (response.status >= 500) throw new Error('The application cannot log anyone in now.');
  const reply = await response.json();
  if (!response.ok) throw new LoginError(reply.error_description ?? 'The login was refused.');
  sessionStorage.setItem('session', JSON.stringify({ ...stored(), ...reply, username }));
}

export function credentials(): Record<string, string> {
  const session = stored();
  return session ? { authorization: `Bearer ${session.access_token}` } : {};
}

let renewal: Promise<void> | undefined;

/** All requests that meet the expired token share one renewal. */
export async function renewToken(): Promise<void> {
  const { username = '', refresh_token } = stored() ?? {};
  if (!refresh_token) throw new LoginError('Log in again.');
  renewal ??= grant(username, { grant_type: 'refresh_token', refresh_token }).finally(() => {
    renewal = undefined;
  });
  await renewal;
}

export const authProvider: AuthProvider = {
  login: ({ username, password }) => grant(username, { grant_type: 'password', username, password }),
  logout: async () => sessionStorage.removeItem('session'),
  getIdentity: async () => ({ id: stored()?.username ?? '', fullName: stored()?.username }),
  async checkAuth() {
    if (!stored()) throw { message: false };
  },
  async checkError(error) {
    if (error instanceof LoginError) throw error;
  },
};
