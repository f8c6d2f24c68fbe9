"""Pictures of migrated images."""
