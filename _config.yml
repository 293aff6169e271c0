title: Bayesian Step Down
author: the bsdlib developers
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [.venv, .git, .github, .pytest_cache, _build, build, tests, README.md, book/comparisons, book/measured, book/text, "**.ipynb_checkpoints"]
bibtex_bibfiles: [book/references.bib]

# book/_tools/pages.py runs every chapter afresh, several at once, while Sphinx reads.
execute:
  execute_notebooks: "off"
  stderr_output: error

parse:
  myst_enable_extensions: [colon_fence, deflist, dollarmath]

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx_proof
    - sphinx_exercise
    - sphinx-mathjax-offline
    - sphinx_reredirects
  local_extensions:
    pages: book/_tools
    ledger: book/_tools
    hosting: book/_tools
    reference: book/_tools
    searching: book/_tools
  config:
    language: en
    myst_heading_anchors: 3
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [reading.js]
    # Together these mend a doubled search box and a dead menu button on phones.
    html_theme_options:
      navbar_persistent: []
      home_page_in_toc: true
      search_bar_text: Search this book
    # Old addresses. A redirect would overwrite a page of the same name.
    redirects:
      book/examples: family-wise.html
      book/neighbours: bayes-rule.html
      book/real-noise: differences.html
    nb_merge_streams: true
    bibtex_reference_style: author_year
    bibtex_default_style: plain
    default_role: code
    autodoc_typehints: none
    autodoc_class_signature: mixed
    napoleon_use_param: false
    napoleon_use_rtype: false
    napoleon_custom_sections: [[Attributes, params_style]]
    toc_object_entries_show_parents: hide
