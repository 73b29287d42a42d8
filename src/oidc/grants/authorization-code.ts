import { codeRefused } from '../../tokens/codes.ts';
import { checkPkce } from '../overrides.ts';
import { required } from '../parameters.ts';
import { type GrantType, requestedAccess } from './request.ts';

/** RFC 6749 §4.1.3. */
export const authorizationCode: GrantType = {
  parameters: ['code', 'code_verifier', 'redirect_uri'],

  async handle({ issuance, parameters }, { codes }) {
    const code = await codes.find('authorization', required(parameters, 'code'), issuance.client.client_id);
    // Before a replay can end a family: whoever has only seen the code must not be able to do that.
    checkPkce(parameters.code_verifier, code.codeChallenge);
    // OAuth 2.1 clients leave it out, since PKCE ties the code to its request.
    const redirectUri =
      code.codeChallenge === undefined ? required(parameters, 'redirect_uri') : parameters.redirect_uri;
    if ((redirectUri ?? code.redirectUri) !== code.redirectUri) throw codeRefused('another redirect_uri');
    return codes.redeem(issuance, code, requestedAccess(parameters));
  },
};
