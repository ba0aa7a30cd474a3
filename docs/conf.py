"""The settings of Sphinx, for `make docs`."""

project = html_title = "smeiv and momentsos"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
nb_execution_mode = "force"
nb_execution_raise_on_error = True
nb_execution_timeout = 600  # The first run compiles kernels.
nb_execution_in_temp = True
nb_output_stderr = "remove"

default_role = "code"
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
# Types in docstrings are prose. The signatures have the links.
napoleon_use_param = napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]
python_maximum_signature_line_length = 80
python_use_unqualified_type_names = True


def _keep_colons(app, what, name, thing, options, lines):
    """Napoleon would read whatever precedes a colon in a property's first line as its type."""
    if what in ("property", "attribute", "data") and lines and ":" in lines[0]:
        lines[0] = f": {lines[0]}"


def setup(app):
    app.connect("autodoc-process-docstring", _keep_colons, priority=400)
