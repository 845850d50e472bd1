"""What is derived from a record: the HTML report, JUnit XML and CSV."""
