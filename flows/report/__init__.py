"""Reports: one document, written as a page and as a workbook."""
