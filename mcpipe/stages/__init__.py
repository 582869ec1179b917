"""The stages of a run: plan, sample, summarise, report. `pipeline` puts them in order."""
