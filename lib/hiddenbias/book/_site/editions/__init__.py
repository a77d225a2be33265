"""The book's other forms. Each module has ``require``, to fail early, and ``write``."""
