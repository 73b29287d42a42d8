export const PORTAL_STYLES = '';
