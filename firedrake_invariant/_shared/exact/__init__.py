"""Exact arithmetic on functions, and exact linear algebra."""
