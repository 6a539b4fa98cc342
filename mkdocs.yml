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
plugins: [search]

nav:
  - Start:
      - Overview: index.md
      - Tutorial: tutorial.md
      - Concepts: reference/concepts.md
  - Missions:
      - Scenarios: reference/scenarios.md
      - Maps: guides/maps.md
      - Mapping a building: guides/slam.md
      - Finding poses: guides/localisation.md
      - Odometry: reference/odometry.md
      - Teams: guides/teams.md
      - Search and rescue: guides/search.md
      - The operator: guides/operator.md
      - Blocking: reference/blocking.md
      - Network: guides/network.md
      - Endings: reference/endings.md
      - The run folder: reference/run-folder.md
      - The replay page: reference/replay.md
      - Studies: guides/studies.md
  - Fault tests:
      - Faults: guides/faults.md
      - Stepping and tracing: guides/stepping.md
      - Chaos: guides/chaos.md
      - Test your own protocol: guides/own-protocol.md
  - Strategies:
      - Planners: guides/planners.md
      - Coordinators: guides/coordinators.md
      - Write the follow-up paper: guides/follow-up.md
      - Behaviours: guides/behaviours.md
      - Learning: guides/learning.md
      - Scout: reference/scout.md
      - Ferry: reference/ferry.md
  - Beyond one machine:
      - Workers and hosts: guides/machines.md
      - Protocol: reference/protocol.md
      - Real robots: guides/real-robots.md
      - TurtleBots: guides/turtlebot.md
  - Reference:
      - Commands: reference/commands.md
      - Python API:
          - Index: reference/api.md
          - Running missions: reference/api/missions.md
          - Fault tests: reference/api/fault-tests.md
          - Studies: reference/api/studies.md
          - Behaviours: reference/api/behaviours.md
          - Planners: reference/api/planners.md
          - Coordinators: reference/api/coordinators.md
          - SLAM and localisers: reference/api/slam.md
          - Radios, routing and grids: reference/api/radios.md
          - Learning: reference/api/learning.md
      - Mapping: reference/mapping.md
      - The paper in the code: reference/paper.md
      - Findings: results/findings.md
      - Performance: results/performance.md
      - Architecture: reference/architecture.md
      - Upgrading: reference/upgrading.md
