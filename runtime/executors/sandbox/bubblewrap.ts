import { join } from 'node:path';
import { type Backend, type Launch, requireTool } from './backend.js';
import { type Mount, mountsOf, WORK } from './linux-view.js';

function flagsOf(mount: Mount): string[] {
  if (mount.kind === 'link') return ['--symlink', mount.target, mount.to];
  return mount.kind === 'empty'
    ? ['--tmpfs', mount.to]
    : [mount.kind === 'writable' ? '--bind' : '--ro-bind', mount.from, mount.to];
}

export const bubblewrap: Backend = {
  name: 'bubblewrap',
  wrappers: 2,
  launch(layout): Launch {
    const mounts = mountsOf(layout);
    const emptyFolders = mounts.flatMap(({ kind, to }) => (kind === 'empty' ? to : []));
    const argv = [
      requireTool('bwrap'),
      ...['--unshare-all', '--die-with-parent', '--new-session', '--hostname', 'forge'],
      // With its capabilities, root could mount its inputs writable again.
      ...['--cap-drop', 'ALL'],
      ...(layout.network ? ['--share-net'] : []),
      ...['--proc', '/proc', '--dev', '/dev'],
      ...mounts.flatMap(flagsOf),
      ...['/', '/dev', ...emptyFolders].flatMap((path) => ['--remount-ro', path]),
      ...['--chdir', join(WORK, layout.start), '--'],
    ];
    return { argv, work: WORK, tmp: '/tmp' };
  },
};
