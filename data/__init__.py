"""Files that ship with the product: the papers' cases and the templates of a study."""
