// The same isolation from util-linux alone, which every Linux has. `unshare` hides no files, so this builds a new root.
import { mkdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { type Backend, findOnPath, type Launch, requireTool } from './backend.js';
import { type Mount, mountsOf, WORK } from './linux-view.js';

const SYSTEM_FOLDERS = ['/usr/sbin', '/sbin', '/usr/bin', '/bin'];
const DEVICES = ['null', 'zero', 'full', 'random', 'urandom'].map((name) => `/dev/${name}`);
const STREAMS = { fd: '/proc/self/fd', stdin: '/proc/self/fd/0', stdout: '/proc/self/fd/1', stderr: '/proc/self/fd/2' };
/** Root owns these even without capabilities. */
const KERNEL_CONTROLS = ['sys', 'sysrq-trigger', 'irq', 'bus'];

/** Runs as the first process of the namespace: when it ends, so does every other. Paths reach it only as arguments. */
const SETUP = `set -e
root=$1 table=$2 start=$3 ip=$4
shift 4
mount --all --no-canonicalize --fstab "$table"
while [ "$1" != -- ]; do mount --no-canonicalize -o "remount,bind,$2" "$1"; shift 2; done
shift
[ -z "$ip" ] || "$ip" link set lo up || :
hostname forge 2>/dev/null || :
cd "$root"
pivot_root . .old
umount --no-canonicalize --lazy /.old
cd "$start"
exec setpriv --no-new-privs --inh-caps=-all --bounding-set=-all /bin/sh -c '"$@"; exit $?' sh "$@"`;

const encode = (path: string): string =>
  path.replace(/[\s\\]/g, (mark) =>
    mark.charCodeAt(0) < 128 ? `\\${mark.charCodeAt(0).toString(8).padStart(3, '0')}` : mark,
  );
const decode = (path: string): string =>
  path.replace(/\\(\d{3})/g, (_, octal) => String.fromCharCode(Number.parseInt(octal, 8)));

function hostMounts(): { path: string; noexec: boolean }[] {
  return readFileSync('/proc/self/mountinfo', 'utf8')
    .trim()
    .split('\n')
    .map((line) => {
      const [, , , , path = '', options = ''] = line.split(' ');
      return { path: decode(path), noexec: options.includes('noexec') };
    });
}

/** A user namespace may add flags to a mount, and must repeat those that it has. */
const readOnly = (noexec = false): string => `ro,nosuid,nodev${noexec ? ',noexec' : ''}`;

/** Makes each mount point, in whichever folder will lie under it by then. */
function makeMountPoints(mounts: readonly Mount[], root: string, folder: string): Map<string, string> {
  const backing = new Map([['', root]]);
  for (const mount of mounts) {
    const parent = [...backing.keys()].findLast((each) => mount.to.startsWith(`${each}/`)) ?? '';
    const behind = backing.get(parent);
    const from =
      mount.kind === 'empty' ? join(folder, `empty-${backing.size}`) : mount.kind === 'link' ? '' : mount.from;
    if (mount.kind === 'empty') mkdirSync(from);
    if (behind?.startsWith(folder)) {
      const point = join(behind, mount.to.slice(parent.length));
      mkdirSync(dirname(point), { recursive: true });
      if (mount.kind === 'link') symlinkSync(mount.target, point);
      else if (statSync(from).isDirectory()) mkdirSync(point, { recursive: true });
      else if (point !== from) writeFileSync(point, '');
    }
    if (mount.kind !== 'link') backing.set(mount.to, from);
  }
  return backing;
}

export const unshare: Backend = {
  name: 'unshare',
  wrappers: 2,
  launch(layout): Launch {
    const [setpriv, unshare] = [requireTool('setpriv'), requireTool('unshare')];
    const { folder, network } = layout;
    const root = join(folder, 'root');
    const devices = [
      ...DEVICES.map((path): Mount => ({ kind: 'writable', from: path, to: path })),
      ...Object.entries(STREAMS).map(([name, target]): Mount => ({ kind: 'link', target, to: `/dev/${name}` })),
    ];
    const mounts = [...devices, ...mountsOf(layout)];
    for (const name of ['proc', '.old']) mkdirSync(join(root, name), { recursive: true });
    const backing = makeMountPoints(mounts, root, folder);

    const host = hostMounts();
    const noexecAt = (path: string): boolean =>
      host
        .filter((each) => `${path}/`.startsWith(each.path.replace(/\/?$/, '/')))
        .sort((a, b) => a.path.length - b.path.length)
        .at(-1)?.noexec ?? false;
    const table = [
      [root, root, 'none', `bind,${readOnly(noexecAt(root))}`],
      ['proc', join(root, 'proc'), 'proc', 'nosuid,nodev,noexec'],
    ];
    for (const name of KERNEL_CONTROLS.filter((each) => statSync(`/proc/${each}`, { throwIfNoEntry: false }))) {
      table.push([join(root, 'proc', name), join(root, 'proc', name), 'none', `bind,${readOnly(true)}`]);
    }
    const remounts: string[] = [];
    for (const { kind, to } of mounts.filter((mount) => mount.kind !== 'link')) {
      const from = backing.get(to) ?? '';
      table.push([from, root + to, 'none', kind === 'writable' ? 'bind' : `rbind,${readOnly(noexecAt(from))}`]);
      // Read-only does not reach the mounts inside a folder.
      for (const inner of kind === 'writable' ? [] : host.filter(({ path }) => path.startsWith(`${from}/`)))
        remounts.push(root + to + inner.path.slice(from.length), readOnly(inner.noexec));
    }
    writeFileSync(join(folder, 'fstab'), table.map((fields) => `${fields.map(encode).join(' ')} 0 0\n`).join(''));

    const namespaces = ['--user', '--map-root-user', '--mount', '--pid', '--ipc', '--uts'];
    if (!network) namespaces.push('--net');
    const script = `PATH=${SYSTEM_FOLDERS.join(':')}\n${SETUP}`;
    const argv = [
      ...[setpriv, '--pdeathsig', 'KILL', unshare, ...namespaces, '--fork', '--kill-child'],
      ...['/bin/sh', '-c', script, 'sh', root, join(folder, 'fstab'), join(WORK, layout.start)],
      ...[(!network && findOnPath('ip', SYSTEM_FOLDERS)) || '', ...remounts, '--'],
    ];
    return { argv, work: WORK, tmp: '/tmp' };
  },
};
