title: A Compendium of Variational Inequalities
author: The VI Compendium contributors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [.venv, ".*_cache", _build, build, data, notebooks, runs, tests, README.md, "**.ipynb_checkpoints"]

# vibook.sphinx keys this cache on the contents of the packages and of data/.
execute:
  execute_notebooks: cache
  timeout: 900

parse:
  myst_enable_extensions: [amsmath, dollarmath]

# vibook.pdf arranges the parts and chapters itself.
latex:
  use_jupyterbook_latex: false
  latex_documents:
    targetname: vi-compendium.tex

bibtex_bibfiles: [book/references.bib]

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx-mathjax-offline
    - vibook.sphinx
  config:
    nb_execution_raise_on_error: true
    nb_merge_streams: true
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    nb_render_markdown_format: myst
    myst_heading_anchors: 3
    # Equations are numbered by page, so that a downloaded notebook has the same numbers.
    math_numfig: false
    mathjax3_config:
      # A formula is text, and no stop for the Tab key.
      options: {menuOptions: {settings: {inTabOrder: false}}}
      # A fixed size, since MathJax cannot measure the font inside a closed fold.
      chtml: {matchFontHeight: false, scale: 1.1}
    bibtex_reference_style: author_year
    bibtex_default_style: plain
    default_role: code
    autodoc_member_order: bysource
    autodoc_typehints: none
    autodoc_preserve_defaults: true
    napoleon_use_ivar: true
    napoleon_attr_annotations: false
    html_show_sourcelink: false
    html_theme_options:
      navbar_persistent: []
      use_download_button: false
      home_page_in_toc: true
