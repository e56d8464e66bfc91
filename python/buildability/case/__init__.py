"""Reads, validates and converts a case. Everything after it sees frozen, typed SI values."""
