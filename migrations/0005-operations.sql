ALTER TABLE wrapped_root_keys ADD COLUMN generation integer NOT NULL DEFAULT 1;
