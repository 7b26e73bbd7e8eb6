# SPDX-License-Identifier: GPL-2.0
"""The settings of Sphinx."""

project = "rvivid"
html_copy_source = False
html_show_copyright = False
man_pages = [("scripts", "rvivid-scripts", "the language that steers rvivid's cameras", "", 7)]
