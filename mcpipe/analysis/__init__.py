"""From replicates to the summary: measures, warnings and the ranking. Tables in, tables out."""
