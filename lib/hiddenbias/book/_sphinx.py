"""The name by which every book's ``_config.yml`` loads the Sphinx extension."""

from hiddenbias_site.extension import setup as setup
