CREATE TABLE calls (
    id          INTEGER PRIMARY KEY AUTOINCREMENT,
    start_ms    INTEGER NOT NULL, -- Unix time
    cause       TEXT,             -- null while the call is up
    caller      TEXT NOT NULL,
    caller_name TEXT NOT NULL,
    dialled     TEXT NOT NULL,
    destination TEXT NOT NULL,
    record      TEXT NOT NULL,    -- JSON, without what the next two hold
    keys        TEXT NOT NULL,    -- JSON
    ladder      TEXT NOT NULL     -- JSON
) STRICT;

CREATE INDEX calls_by_start ON calls (start_ms);
CREATE INDEX calls_by_cause ON calls (cause);

-- Finds any part of a number or name. A call enters it as it ends, and does not change after that.
CREATE VIRTUAL TABLE numbers USING fts5 (
    caller, caller_name, dialled, destination,
    content = calls, content_rowid = id, columnsize = 0, tokenize = trigram
);

CREATE TRIGGER numbers_insert AFTER INSERT ON calls WHEN new.cause IS NOT NULL BEGIN
    INSERT INTO numbers (rowid, caller, caller_name, dialled, destination)
    VALUES (new.id, new.caller, new.caller_name, new.dialled, new.destination);
END;

CREATE TRIGGER numbers_end AFTER UPDATE ON calls WHEN old.cause IS NULL AND new.cause IS NOT NULL BEGIN
    INSERT INTO numbers (rowid, caller, caller_name, dialled, destination)
    VALUES (new.id, new.caller, new.caller_name, new.dialled, new.destination);
END;

CREATE TRIGGER numbers_delete AFTER DELETE ON calls WHEN old.cause IS NOT NULL BEGIN
    INSERT INTO numbers (numbers, rowid, caller, caller_name, dialled, destination)
    VALUES ('delete', old.id, old.caller, old.caller_name, old.dialled, old.destination);
END;

-- When the gateway was last seen with a call up, which dates the end of calls that a crash cut off.
CREATE TABLE heartbeat (alive_ms INTEGER NOT NULL) STRICT;
INSERT INTO heartbeat VALUES (0);
