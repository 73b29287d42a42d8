const TABLE = 'oidc_payloads';

/** The secondary indexes are partial, so that a row pays only for the columns that it has. */
export function createTable(db) {
  return db.schema.createTable(TABLE, (table) => {
    table.text('model');
    table.text('id');
    table.jsonb('payload').notNullable();
    table.timestamp('expires_at');
    table.timestamp('consumed_at');
    table.primary(['model', 'id']);
    for (const column of ['grant_id', 'uid', 'user_code'])
      table.text(column).index(`${TABLE}_${column}`, { predicate: db.whereNotNull(column) });
  });
}

/** The usual adapter: every model in one table, one statement a call, and no cache. */
export function createAdapter(db) {
  return (model) => {
    const rows = (where) => db(TABLE).where({ model, ...where });

    async function findBy(where) {
      const row = await rows(where).first('payload', 'expires_at', 'consumed_at');
      if (!row || (row.expires_at && row.expires_at <= new Date())) return undefined;
      return row.consumed_at ? { ...row.payload, consumed: true } : row.payload;
    }

    return {
      async upsert(id, payload, expiresIn) {
        await db(TABLE)
          .insert({
            model,
            id,
            payload,
            grant_id: payload.grantId,
            uid: payload.uid,
            user_code: payload.userCode,
            expires_at: expiresIn ? new Date(Date.now() + expiresIn * 1000) : null,
          })
          .onConflict(['model', 'id'])
          .merge();
      },
      find: (id) => findBy({ id }),
      findByUid: (uid) => findBy({ uid }),
      findByUserCode: (userCode) => findBy({ user_code: userCode }),
      consume: async (id) => void (await rows({ id }).update({ consumed_at: db.fn.now() })),
      destroy: async (id) => void (await rows({ id }).delete()),
      revokeByGrantId: async (grantId) => void (await rows({ grant_id: grantId }).delete()),
    };
  };
}
