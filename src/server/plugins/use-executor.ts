import { execute } from 'graphql';
import type { Plugin } from 'graphql-yoga';
import { executeQuickly } from '../../execute/execute.ts';

/**
 * Replaces Yoga's executor, which puts a response's keys in the order that they resolve in. Other
 * people's plugins may wrap resolvers and rely on `info.path`, so with any of those graphql-js runs everything.
 */
export function useExecutor({ hasPlugins }: { hasPlugins: boolean }): Plugin {
  return { onExecute: ({ setExecuteFn }) => setExecuteFn(hasPlugins ? execute : executeQuickly) };
}
