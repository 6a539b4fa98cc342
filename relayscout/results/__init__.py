"""What a finished run offers its user: figures, tables, pictures and the report."""
