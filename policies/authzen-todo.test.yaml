tests:
  - { subject: { id: v, roles: [viewer] }, permission: "user:can_read_user", expect: allow }
  - { subject: { id: v, roles: [viewer] }, permission: "todo:can_read_todos", expect: allow }
  - { subject: { id: v, roles: [viewer] }, permission: "todo:can_create_todo", expect: deny }
  - {
      subject: &editor { id: e, roles: [editor], properties: { email: e@example.com } },
      permission: "todo:can_create_todo",
      expect: allow,
    }
  - {
      subject: *editor,
      permission: "todo:can_update_todo",
      resource: &own { properties: { ownerID: e@example.com } },
      expect: allow,
    }
  - { subject: *editor, permission: "todo:can_delete_todo", resource: *own, expect: allow }
  - { subject: *editor, permission: "todo:can_delete_todo", resource: { properties: { ownerID: e } }, expect: deny }
  - { subject: { id: a, roles: [admin] }, permission: "todo:can_delete_todo", resource: *own, expect: allow }
  - { subject: { id: a, roles: [admin] }, permission: "todo:can_update_todo", resource: *own, expect: deny }
  - { subject: { id: g, roles: [evil_genius] }, permission: "todo:can_update_todo", resource: *own, expect: allow }
