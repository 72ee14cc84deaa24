"""Everything that is stored, in SQLite or PostgreSQL. Functions take a session, and their caller commits it."""
