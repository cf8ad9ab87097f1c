"""What people read: figures, pages and terminal tables."""
