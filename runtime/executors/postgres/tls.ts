// What sslmode and its kin mean to libpq, as options for Node's TLS.

import { X509Certificate } from 'node:crypto';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { join } from 'node:path';
import { type ConnectionOptions, createSecureContext, type PeerCertificate, type SecureVersion } from 'node:tls';
import { systemReason } from '../../diagnostics/diagnostic.js';
import { environment } from '../../util/environment.js';
import { type Address, AddressError, defaultFile, type Parameters } from './address.js';

export type Transport = 'plain' | 'tls';

/** What each mode tries, in order. `no-verify` is `pg`'s own. */
const MODES: ReadonlyMap<string, readonly Transport[]> = new Map([
  ['disable', ['plain']],
  ['allow', ['plain', 'tls']],
  ['prefer', ['tls', 'plain']],
  ['require', ['tls']],
  ['verify-ca', ['tls']],
  ['verify-full', ['tls']],
  ['no-verify', ['tls']],
]);

/** Where systems keep OpenSSL's trusted roots. Node has a list of its own, which serves elsewhere. */
const SYSTEM_ROOTS = ['/etc/ssl/certs/ca-certificates.crt', '/etc/pki/tls/certs/ca-bundle.crt', '/etc/ssl/cert.pem'];

function modeOf({ sslmode, sslrootcert, requiressl }: Parameters): string {
  if (sslmode !== undefined) return sslmode;
  if (requiressl === '1') return 'require';
  return sslrootcert === 'system' ? 'verify-full' : 'prefer';
}

export function transportsFor({ config, parameters }: Address): readonly Transport[] {
  const mode = modeOf(parameters);
  const transports = MODES.get(mode);
  if (!transports)
    throw new AddressError(
      `sslmode "${mode}" is unknown`,
      'set sslmode or PGSSLMODE to disable, allow, prefer, require, verify-ca or verify-full',
    );
  if (parameters.sslrootcert === 'system' && mode !== 'verify-full')
    throw new AddressError(`sslmode=${mode} is too weak for sslrootcert=system`, 'use sslmode=verify-full');
  if (parameters.sslnegotiation === 'direct' && transports.includes('plain'))
    throw new AddressError(`sslmode=${mode} is too weak for sslnegotiation=direct`, 'use sslmode=require or stronger');
  // A path is the folder of a Unix socket.
  return config.host.startsWith('/') ? ['plain'] : transports;
}

/** libpq takes a missing file for one that is not wanted. */
function readIfPresent(file: string | undefined, parameter: keyof Parameters): Buffer | undefined {
  try {
    return file !== undefined && existsSync(file) ? readFileSync(file) : undefined;
  } catch (thrown) {
    throw new AddressError(
      `the ${parameter} file cannot be read: ${systemReason(thrown)}`,
      'check its path and permissions',
    );
  }
}

function trustedRoots(mode: string, { sslrootcert }: Parameters): Buffer | undefined {
  if (mode === 'no-verify') return undefined;
  const file =
    sslrootcert === 'system'
      ? (environment().SSL_CERT_FILE ?? SYSTEM_ROOTS.find(existsSync))
      : (sslrootcert ?? defaultFile('root.crt'));
  const roots = readIfPresent(file, 'sslrootcert');
  const mayUseNodeRoots = mode === 'verify-full' && (sslrootcert ?? 'system') === 'system';
  if (!roots && mode.startsWith('verify-') && !mayUseNodeRoots)
    throw new AddressError(
      `sslmode=${mode} needs a root certificate, and ${sslrootcert ? 'the sslrootcert file' : '~/.postgresql/root.crt'} does not exist`,
      "set sslrootcert to the certificate of the server's authority",
    );
  return roots;
}

function revocationLists({ sslcrl, sslcrldir }: Parameters): Buffer[] {
  const inFolder =
    sslcrldir && existsSync(sslcrldir)
      ? readdirSync(sslcrldir).flatMap((name) => (/\.r\d+$/.test(name) ? join(sslcrldir, name) : []))
      : [];
  const file = sslcrl ?? (sslcrldir ? undefined : defaultFile('root.crl'));
  return [file, ...inFolder].flatMap((each) => readIfPresent(each, 'sslcrl') ?? []);
}

function clientCertificate({ sslcert, sslkey, sslpassword }: Parameters): ConnectionOptions {
  const cert = readIfPresent(sslcert ?? defaultFile('postgresql.crt'), 'sslcert');
  if (!cert) return {};
  const key = readIfPresent(sslkey ?? defaultFile('postgresql.key'), 'sslkey');
  if (!key) throw new AddressError('the client certificate has no private key', 'set sslkey to the file of its key');
  return { cert, key, passphrase: sslpassword };
}

/** Unlike Node, libpq also looks for an IP address among a certificate's names. */
function checkHost(host: string, { raw }: PeerCertificate): Error | undefined {
  const certificate = new X509Certificate(raw);
  const subject = certificate.subjectAltName?.includes('IP Address:') ? 'never' : 'always';
  const match = isIP(host)
    ? (certificate.checkIP(host) ?? certificate.checkHost(host, { subject, wildcards: false }))
    : certificate.checkHost(host, { partialWildcards: false });
  if (match) return undefined;
  return new AddressError(
    "the server's certificate is for another host",
    'use the name that is in the certificate, or sslmode=verify-ca',
  );
}

export function tlsOptions({ config, parameters }: Address): ConnectionOptions {
  const mode = modeOf(parameters);
  const ca = trustedRoots(mode, parameters);
  const context = {
    ca,
    crl: ca && revocationLists(parameters),
    ...clientCertificate(parameters),
    minVersion: parameters.ssl_min_protocol_version as SecureVersion | undefined,
    maxVersion: parameters.ssl_max_protocol_version as SecureVersion | undefined,
  };
  try {
    return {
      secureContext: createSecureContext(context),
      // In every mode, a root certificate that is there is used.
      rejectUnauthorized: ca !== undefined || mode === 'verify-full',
      checkServerIdentity: (_, peer) => (mode === 'verify-full' ? checkHost(config.host, peer) : undefined),
    };
  } catch (thrown) {
    const { reason, message } = thrown as Error & { reason?: string };
    throw new AddressError(
      `TLS cannot be set up: ${reason ?? message}`,
      'check that sslcert, sslkey and sslcrl are PEM files, and check sslpassword and the protocol versions',
    );
  }
}
