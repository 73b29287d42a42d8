import { decodeProtectedHeader } from 'jose';
import { exchange } from './rig/exchange.ts';

/** What a client can ask, each as one recorded try at one replica. A family is a name and the tokens it has had. */
export function createCalls({ recorder, client, verifier }) {
  const { label } = recorder;
  const about = (op, family, kind, token) => ({ op, family: family.name, kind, token: label(token) });
  const post = (replica, fields, endpoint, form, hangUp) =>
    exchange(recorder, replica, fields, {
      path: `/connect/${endpoint}`,
      form: { ...client, ...form },
      hangUp,
    });

  async function grant(replica, fields, form, hangUp) {
    const reply = await post(replica, fields, 'token', form, hangUp);
    if (reply.call.status === 200) {
      const { refresh_token, access_token } = reply.body;
      const kid = access_token && decodeProtectedHeader(access_token).kid;
      reply.call.issued = { refresh: label(refresh_token), access: label(access_token), kid };
    }
    return reply;
  }

  return {
    signIn: (replica, family, user) =>
      grant(replica, about('sign-in', family), { grant_type: 'password', ...user }),

    refresh: (replica, family, token, hangUp = false) =>
      grant(
        replica,
        about('refresh', family, 'refresh', token),
        { grant_type: 'refresh_token', refresh_token: token },
        hangUp,
      ),

    revoke: (replica, family, kind, token) =>
      post(replica, about('revoke', family, kind, token), 'revoke', { token }),

    async introspect(replica, family, token) {
      const reply = await post(replica, about('introspect', family, 'access', token), 'introspect', {
        token,
      });
      reply.call.active = reply.body?.active;
      return reply;
    },

    ready: (replica) => exchange(recorder, replica, { op: 'ready' }, { path: '/health/ready' }),

    async verify(family, token) {
      const call = recorder.begin(about('verify', family, 'access', token));
      try {
        await verifier.verify(token);
        Object.assign(call, { status: 200, active: true });
      } catch ({ status = 500, code, headers }) {
        Object.assign(call, { status, error: code, retryAfter: headers?.['Retry-After'] });
      }
      call.end = recorder.now();
      return { call };
    },
  };
}
