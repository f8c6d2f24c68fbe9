"""Reverse-time migration, with compensation for Q, and least-squares migration."""
