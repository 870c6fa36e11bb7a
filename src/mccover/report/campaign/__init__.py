"""A campaign's report: tables, figures, HTML and LaTeX."""
