"""A read and the scopes that were granted for it, as statements. Nothing here knows Flask."""
