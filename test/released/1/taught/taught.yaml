version: 1
taught:
  networks: networks.json
