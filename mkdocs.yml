site_name: upf-testbed
site_description: Learn whether your service survives a failure in the 5G network
use_directory_urls: false # so that site/index.html opens without a server
theme:
  name: readthedocs
  highlightjs: false # it would be fetched from another site
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Start here:
      - index.md
      - tutorial.md
      - glossary.md
  - Describe a network:
      - scenarios.md
      - redundancy.md
      - apps.md
      - functions.md
      - topology.md
      - links.md
      - placement.md
      - your-own.md
  - Run and break it:
      - stacks.md
      - faults.md
      - machines.md
      - troubleshooting.md
  - Measure it:
      - verify.md
      - downtime.md
      - advice.md
      - campaigns.md
      - metrics.md
      - examples.md
      - paper.md
  - Reference:
      - commands.md
      - api.md
      - benchmarks.md
      - architecture.md
      - testing.md
