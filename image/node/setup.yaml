# An example of an unattended set-up. Name your copy on the kernel command line: sgd.setup=URL
name: node1
site: default

# The console's password, as `sgd password --hash` prints it. There is no default.
passwordHash: ""

# To join a grid, a token from `sgd grid token`. Without it the node makes a new grid.
# join: TOKEN

# Every drive, once the machine has exactly this many. With erase, also those that hold something.
allDrives:
  count: 8
  erase: false

# Without this section, the port that the machine booted from uses DHCP.
network:
  bonds:
    - name: bond0
      mode: lacp
      ports: [eno1, eno2]
  grid:
    interface: bond0
    vlan: 100
    addresses: [198.51.100.10/24]
    gateways: [198.51.100.1]

s3:
  https: ":18082"
