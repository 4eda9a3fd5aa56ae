tests:
  - {
      subject: o,
      permission: "record:delete",
      resource: &plan { properties: { owner: o, department: Design } },
      expect: allow,
    }
  - {
      subject: &peer { id: p, properties: { department: Design } },
      permission: "record:view",
      resource: *plan,
      expect: allow,
    }
  - { subject: *peer, permission: "record:edit", resource: *plan, expect: deny }
  - {
      subject: &other { id: m, properties: { role: manager, department: Ops } },
      permission: "record:view",
      resource: *plan,
      expect: allow,
    }
  - { subject: *other, permission: "record:edit", resource: *plan, expect: deny }
  - {
      subject: { id: m, properties: { role: manager, department: Design } },
      permission: "record:edit",
      resource: *plan,
      expect: allow,
    }
