# The rules of the Search scenario of the OpenID AuthZEN working group's interop tests (github.com/openid/authzen).
# Its users and records are part of the test data, and are loaded from there.
version: 1

resources:
  record:
    actions: [view, edit, delete]
    owner: [owner]

roles:
  authenticated:
    permissions:
      - { permission: "record:*", own: true }
      - { permission: "record:view", when: "resource.department == subject.department" }
      - { permission: "record:view", when: 'subject.role == "manager"' }
      - { permission: "record:edit", when: 'subject.role == "manager" && resource.department == subject.department' }
