"""The work of the commands on whole circuits."""
