site_name: obikmer
theme:
  name: material
  font: false
markdown_extensions:
  - tables
  - pymdownx.superfences
exclude_docs: hooks/
hooks:
  - docs/hooks/api_page.py
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_signature_annotations: true
            members_order: source
            inherited_members: true
            filters: ["!^_"]
            merge_init_into_class: true
validation:
  anchors: warn
nav:
  - index.md
  - installing.md
  - tutorial.md
  - recipes.md
  - commands.md
  - library.md
  - api.md
  - embedding.md
  - clusters.md
  - concepts.md
  - reads.md
  - profiles.md
  - inputs.md
  - migrating.md
  - performance.md
  - architecture.md
  - glossary.md
  - format.md
  - credits.md
