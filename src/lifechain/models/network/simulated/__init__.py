"""The process itself, flip by flip, and the chains that are measured on its lives."""
