"""All guessing about a file: its text, its layout and the meaning of its columns."""
