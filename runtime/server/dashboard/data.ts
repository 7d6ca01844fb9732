// What the pages read: the URL, the API, and the stream of new events.
import { useEffect, useRef, useState } from 'preact/hooks';
import type { ErrorReply } from '../replies.js';

const REFRESH_MS = 250;

export interface Route {
  readonly run?: string;
  readonly query: URLSearchParams;
}

function currentRoute(): Route {
  const [path = '', query] = location.hash.slice(1).split(/\?(.*)/s);
  return { run: /^\/runs\/([\w-]+)$/.exec(path)?.[1], query: new URLSearchParams(query) };
}

export function linkTo(run: string | undefined, query: Record<string, string | undefined> = {}): string {
  const text = new URLSearchParams(
    Object.entries(query).filter((entry): entry is [string, string] => Boolean(entry[1])),
  ).toString();
  return `#/${run ? `runs/${run}` : ''}${text && `?${text}`}`;
}

export function useRoute(): Route {
  const [route, setRoute] = useState(currentRoute);
  useEffect(() => {
    const follow = (): void => setRoute(currentRoute());
    addEventListener('hashchange', follow);
    return () => removeEventListener('hashchange', follow);
  }, []);
  return route;
}

/** `version` grows whenever a run has a new event, at most a few times a second. */
export function useLive(): { version: number; isConnected: boolean } {
  const [live, setLive] = useState({ version: 0, isConnected: false });
  useEffect(() => {
    const source = new EventSource('api/v1/stream');
    let timer: number | undefined;
    const changed = (): void => {
      if (timer !== undefined) return;
      timer = window.setTimeout(() => {
        timer = undefined;
        setLive(({ version }) => ({ version: version + 1, isConnected: source.readyState === EventSource.OPEN }));
      }, REFRESH_MS);
    };
    for (const name of ['open', 'message', 'lost', 'error']) source.addEventListener(name, changed);
    return () => source.close();
  }, []);
  return live;
}

export interface Fetched<T> {
  readonly data?: T;
  readonly problem?: string;
}

async function get<T>(path: string): Promise<Fetched<T>> {
  try {
    const response = await fetch(`api/v1/${path}`);
    const body = await response.json();
    return response.ok ? { data: body } : { problem: (body as ErrorReply).error.message };
  } catch {
    return { problem: 'The server does not answer. Is forge serve still running?' };
  }
}

/** Fetches a path again when `version` changes, one request at a time. The old data stays until the reply comes. */
export function useApi<T>(path: string, version = 0): Fetched<T> {
  const [fetched, setFetched] = useState<Fetched<T>>({});
  const wanted = useRef({ path, version, isBusy: false }).current;
  Object.assign(wanted, { path, version });
  useEffect(() => {
    const load = async (): Promise<void> => {
      const asked = { ...wanted };
      wanted.isBusy = true;
      const reply = await get<T>(asked.path);
      wanted.isBusy = false;
      if (asked.path === wanted.path) setFetched((old) => ({ data: old.data, ...reply }));
      if (asked.path !== wanted.path || asked.version !== wanted.version) await load();
    };
    if (!wanted.isBusy) void load();
  }, [path, version, wanted]);
  return fetched;
}

/** The current time. It renders again often while a run is active, and rarely otherwise. */
export function useNow(isTicking: boolean): number {
  const [, setTick] = useState(0);
  useEffect(() => {
    const timer = window.setInterval(() => setTick(Date.now()), isTicking ? REFRESH_MS : 30_000);
    return () => clearInterval(timer);
  }, [isTicking]);
  return Date.now();
}
