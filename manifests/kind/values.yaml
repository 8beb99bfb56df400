# The chart's values on kind, where the image is loaded into the nodes and never pulled.
image: {repository: powerplan, tag: kind, pullPolicy: Never}
rbac: {readNodes: true}
