site_name: RelayScout
strict: true
use_directory_urls: false  # so that the site also opens from a disk
hooks: [docs/site_hooks.py]
exclude_docs: |
  /*.py
  __pycache__/
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]
markdown_extensions: [pymdownx.highlight, pymdownx.superfences, {toc: {permalink: true, toc_depth: 3}}]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            filters: ["!^_"]

nav:
  - Start:
      - Overview: index.md
      - Tutorial: tutorial.md
      - Concepts: concepts.md
  - Missions:
      - Scenarios: scenarios.md
      - Maps: maps.md
      - Mapping a building: slam.md
      - Finding poses: localisation.md
      - Odometry: odometry.md
      - Teams: teams.md
      - Search and rescue: search.md
      - The operator: operator.md
      - Blocking: blocking.md
      - Network: network.md
      - Endings: endings.md
      - The run folder: run-folder.md
      - The replay page: replay.md
      - Studies: studies.md
  - Fault tests:
      - Faults: faults.md
      - Stepping and tracing: simulation.md
      - Chaos: chaos.md
      - Test your own protocol: own-protocol.md
  - Strategies:
      - Planners: planners.md
      - Coordinators: coordinators.md
      - Write the follow-up paper: follow-up.md
      - Behaviours: behaviours.md
      - Learning: learning.md
      - Scout: scout.md
      - Ferry: ferry.md
  - Beyond one machine:
      - Workers and hosts: lan.md
      - Protocol: protocol.md
      - Real robots: field.md
      - TurtleBots: turtlebot.md
  - Reference:
      - Python API: api.md
      - Mapping: mapping.md
      - The paper in the code: paper.md
      - Findings: findings.md
      - Performance: performance.md
      - Architecture: architecture.md
      - Upgrading: upgrading.md
