"""Result files: writing, opening and exporting them."""
