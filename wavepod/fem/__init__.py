"""The domain, the UFL forms and their assembly: the only home of DOLFINx and UFL."""
