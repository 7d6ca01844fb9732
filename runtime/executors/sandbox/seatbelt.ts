// macOS. Paths reach the profile as parameters, never as its text.
import { join } from 'node:path';
import { type Backend, type Launch, requireTool } from './backend.js';
import { inPlace } from './in-place.js';

const SYSTEM = [
  '/usr',
  '/bin',
  '/sbin',
  '/System/Library',
  '/System/Cryptexes',
  '/System/Volumes/Preboot/Cryptexes',
  '/Library/Apple',
  '/Library/Frameworks',
  '/Library/Developer',
  '/Applications/Xcode.app',
  '/private/etc/ssl',
  '/private/var/db/dyld',
  '/private/var/db/timezone',
  '/private/var/select',
  '/opt/homebrew/bin',
  '/opt/homebrew/lib',
  '/opt/homebrew/opt',
  '/opt/homebrew/Cellar',
  '/opt/homebrew/etc/openssl@3',
];

const BASE = `(version 1)
(deny default)
(allow process-fork process-exec sysctl-read file-read-metadata)
(allow signal process-info* (target same-sandbox))
(allow ipc-posix-sem)
(allow mach-lookup (global-name "com.apple.system.opendirectoryd.libinfo"))
(allow file-read* (literal "/") (literal "/dev/random") (literal "/dev/urandom"))
(allow file-read* file-write* (literal "/dev/null") (literal "/dev/zero") (subpath "/dev/fd"))`;

const NETWORK = `(allow network* system-socket)
(allow mach-lookup (global-name "com.apple.SystemConfiguration.DNSConfiguration") (global-name "com.apple.SystemConfiguration.configd")
  (global-name "com.apple.trustd.agent") (global-name "com.apple.SecurityServer") (global-name "com.apple.networkd"))
(allow file-read* (literal "/private/etc/hosts") (literal "/private/var/run/resolv.conf"))`;

export const seatbelt: Backend = {
  name: 'seatbelt',
  wrappers: 0,
  launch(layout): Launch {
    const tool = requireTool('sandbox-exec', ['/usr/bin']);
    const launch = inPlace(layout);
    const parameters: string[] = [];
    const rule = (verdict: string, paths: readonly string[]): string[] =>
      paths.map((path) => `(${verdict} (subpath (param "P${parameters.push(path) - 1}")))`);
    // A later rule overrides an earlier one.
    const profile = [
      BASE,
      ...(layout.network ? [NETWORK] : []),
      ...(layout.port === undefined ? [] : [`(allow network-outbound (remote ip "localhost:${layout.port}"))`]),
      ...rule('allow file-read* file-map-executable', SYSTEM),
      ...rule('deny file-read-data', layout.hidden),
      ...rule('allow file-read* file-map-executable', [
        ...layout.visible,
        ...layout.mirrored.flatMap(({ folder }) => folder ?? []),
      ]),
      ...rule('allow file-read* file-map-executable file-write*', [launch.work, launch.tmp]),
      ...rule(
        'deny file-write*',
        layout.mirrored.map(({ at }) => join(launch.work, at)),
      ),
    ];
    return {
      ...launch,
      argv: [tool, ...parameters.flatMap((path, index) => ['-D', `P${index}=${path}`]), '-p', profile.join('\n')],
    };
  },
};
