"""One file a study: a plan of seeded parts, and a conclusion from their arrays."""
