"""Answers as a person reads them: a sentence, a table, figures, and a page that holds them all."""
