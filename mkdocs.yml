site_name: obikmer
theme:
  name: material
  font: false
markdown_extensions:
  - tables
  - pymdownx.superfences
nav:
  - index.md
  - tutorial.md
  - commands.md
  - library.md
  - embedding.md
  - clusters.md
  - concepts.md
  - inputs.md
  - migrating.md
  - performance.md
  - architecture.md
  - glossary.md
  - format.md
