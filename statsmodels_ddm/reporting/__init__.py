"""The report: the methods that suit a company's data, and the page that shows them."""
