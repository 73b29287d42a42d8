import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';

/** All that IANA has given out for global use. The rest of IPv6 has forms that embed an IPv4 address. */
const GLOBAL_IPV6 = ipaddr.parseCIDR('2000::/3');

/** Azure answers here from the host of each virtual machine. */
const CLOUD_HOST = '168.63.129.16';

/** Whether it is an IP address outside every range of special use (RFC 6890). */
export function isPublicAddress(address: string): boolean {
  if (isIP(address) === 0 || !ipaddr.isValid(address)) return false;
  const parsed = ipaddr.process(address);
  return (
    parsed.toString() !== CLOUD_HOST &&
    parsed.range() === 'unicast' &&
    (parsed.kind() === 'ipv4' || parsed.match(GLOBAL_IPV6))
  );
}

/** A host that is listed without a port has all its ports open. */
export function isListed({ protocol, hostname, port }: URL, hosts: readonly string[]): boolean {
  const defaultPort = protocol === 'https:' ? '443' : '80';
  return hosts.includes(hostname) || hosts.includes(`${hostname}:${port || defaultPort}`);
}
