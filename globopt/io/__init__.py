"""Files. A plugin's reader or writer gets its text from here, so that all treat encodings and limits alike."""

from globopt.io.text import read_text, write_text

__all__ = ["read_text", "write_text"]
