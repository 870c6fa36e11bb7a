"""The Sphinx site. `make docs` builds it, and runs the tutorial."""

from importlib.metadata import version as installed_version

from pygments.lexers.special import TextLexer
from sphinx.highlighting import lexers

project = "mccover"
author = copyright = "The mccover developers"
release = installed_version(project)

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
exclude_patterns = ["_build", ".ipynb_checkpoints"]
smartquotes = False  # It would turn --flag into a dash.
html_theme = "furo"
myst_heading_anchors = 3
lexers["csv"] = TextLexer()

autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
napoleon_use_ivar = True

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 600  # the tutorial's campaign compiles first
