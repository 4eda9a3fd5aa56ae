# The Todo scenario of the OpenID AuthZEN working group's interop tests (github.com/openid/authzen).
version: 1

resources:
  user:
    actions: [can_read_user]
  todo:
    actions: [can_read_todos, can_create_todo, can_update_todo, can_delete_todo]
    owner: [ownerID]
    ownerIs: email # a todo names its owner by email, and not by subject id

roles:
  viewer:
    permissions: ["user:can_read_user", "todo:can_read_todos"]
  editor:
    inherits: [viewer]
    permissions:
      - "todo:can_create_todo"
      - { permission: "todo:can_update_todo", own: true }
      - { permission: "todo:can_delete_todo", own: true }
  admin:
    inherits: [editor]
    permissions: ["todo:can_delete_todo"]
  evil_genius:
    inherits: [editor]
    permissions: ["todo:can_update_todo"]

subjects:
  - id: CiRmZDA2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs
    properties: { email: rick@the-citadel.com }
    roles: [admin, evil_genius]
  - id: CiRmZDE2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs
    properties: { email: morty@the-citadel.com }
    roles: [editor]
  - id: CiRmZDI2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs
    properties: { email: summer@the-smiths.com }
    roles: [editor]
  - id: CiRmZDM2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs
    properties: { email: beth@the-smiths.com }
    roles: [viewer]
  - id: CiRmZDQ2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs
    properties: { email: jerry@the-smiths.com }
    roles: [viewer]
