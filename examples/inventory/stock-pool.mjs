// pg's real pool of four, on connections that need no server.
import { EventEmitter } from 'node:events';
import pg from 'pg';

class Connection extends EventEmitter {
  _queryable = true;
  connect = (done) => setImmediate(done);
  query = async () => ({ rows: [] });
  end = (done) => done?.();
}

export const pool = new pg.Pool({ Client: Connection, max: 4, connectionTimeoutMillis: 1_000 });
