"""Parsers of text: logs, tables, JSON, and bytes written as hex or base64."""
