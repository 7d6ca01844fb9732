// The file system that a command sees on Linux, whichever back end builds it.
import { lstatSync, readdirSync, readlinkSync } from 'node:fs';
import { join } from 'node:path';
import type { Layout } from './backend.js';

export const WORK = '/forge';

export type Mount =
  | { readonly kind: 'read-only' | 'writable'; readonly from: string; readonly to: string }
  | { readonly kind: 'link'; readonly target: string; readonly to: string }
  | { readonly kind: 'empty'; readonly to: string };

const SYSTEM = ['/usr', '/bin', '/sbin', '/lib', '/lib32', '/lib64', '/libx32', '/nix/store'];
/** What programs need to start. The rest of /etc can hold keys and passwords. */
const SETTINGS =
  /^(ld\.so\.cache|ld-musl.*|alternatives|passwd|group|nsswitch\.conf|protocols|services|os-release|mime\.types|fonts|perl|R|java.*|python\d.*|matplotlibrc|crypto-policies)$/;
const CERTIFICATES = [
  '/etc/ssl/certs',
  '/etc/ssl/cert.pem',
  '/etc/ssl/openssl.cnf',
  '/etc/pki/tls/certs',
  '/etc/pki/ca-trust',
];
const NAME_LOOKUP = ['/etc/resolv.conf', '/etc/hosts'];

const exists = (path: string): boolean => lstatSync(path, { throwIfNoEntry: false }) !== undefined;
const isUnder = (folder: string, path: string): boolean => path === folder || path.startsWith(`${folder}/`);

const isSystemPath = (path: string): boolean => SYSTEM.some((folder) => isUnder(folder, path));

function mountUnchanged(path: string): Mount {
  return lstatSync(path).isSymbolicLink()
    ? { kind: 'link', target: readlinkSync(path), to: path }
    : { kind: 'read-only', from: path, to: path };
}

let system: Mount[] | undefined;

export function mountsOf({ folder, mirrored, visible, hidden, network }: Layout): Mount[] {
  system ??= [
    ...SYSTEM,
    ...readdirSync('/etc')
      .filter((name) => SETTINGS.test(name))
      .map((name) => `/etc/${name}`),
    ...CERTIFICATES,
  ]
    .filter(exists)
    .map(mountUnchanged);
  const work = join(folder, 'work');
  // A project in /usr/src/app, as in many containers, would otherwise be in plain sight.
  const covered = hidden.filter((path) => isSystemPath(path) && !SYSTEM.includes(path) && exists(path));
  const outermost = covered.filter(
    (path, index) =>
      covered.findIndex((other) => isUnder(other, path)) === index &&
      !covered.some((other) => other !== path && isUnder(other, path)),
  );
  const extra = visible.filter((path) => !isSystemPath(path) || outermost.some((each) => isUnder(each, path)));
  return [
    ...system,
    ...(network ? NAME_LOOKUP.filter(exists).map((path): Mount => ({ kind: 'read-only', from: path, to: path })) : []),
    ...outermost.map((to): Mount => ({ kind: 'empty', to })),
    { kind: 'writable', from: join(folder, 'tmp'), to: '/tmp' },
    { kind: 'writable', from: join(folder, 'tmp'), to: '/dev/shm' },
    { kind: 'writable', from: work, to: WORK },
    ...extra.filter((path) => !extra.some((other) => other !== path && isUnder(other, path))).map(mountUnchanged),
    ...mirrored.map(
      ({ at, folder: real }): Mount => ({ kind: 'read-only', from: real ?? join(work, at), to: join(WORK, at) }),
    ),
  ];
}
