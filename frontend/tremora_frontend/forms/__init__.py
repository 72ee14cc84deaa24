"""Forms that are derived from a JSON schema, so that a new setting or kind needs no code here."""
