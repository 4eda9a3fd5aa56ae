import { EntitySchema, MikroORM } from '@mikro-orm/postgresql'
import { drizzle } from 'drizzle-orm/node-postgres'
import { integer, pgTable, text } from 'drizzle-orm/pg-core'
import mongoose from 'mongoose'
import pg from 'pg'
import { DataTypes, Sequelize } from 'sequelize'
import * as typeorm from 'typeorm'
import { afterAll, beforeAll, describe, expect, inject, test } from 'vitest'
import { createDatabase } from '../../service/test/support/postgres.js'
import { suiteService } from '../../service/test/support/service.js'
import { spiedClient } from './support/gate.js'
import { asOlderInstance, truthsOf } from './support/rows.js'

const api = suiteService()
const PASSWORD = 'pw-of-the-database'
const INTERNALS = /pw-of-the|127\.0\.0\.1|dataValues|_options|sequelize|\$__|_doc|__helper|__meta|__editor/
const HIDDEN = 'hash-of-ann'
const unknown = undefined

const rows = {}
const closers = []
let queries = 0
const count = () => queries++

beforeAll(async () => {
  const database = await createDatabase(inject('postgresUrl'))
  const url = Object.assign(new URL(database.url), { password: PASSWORD }).href
  const pool = new pg.Pool({ connectionString: url })
  closers.push(() => pool.end(), database.drop)
  await pool.query(`create table users (id serial primary key, team text, password_hash text);
    create table posts (id int primary key, status text, hold boolean, total numeric, meta jsonb, author_id int);
    insert into users values (7, 'red', 'hash-of-ann');
    insert into posts values (1, 'draft', true, 100.000000000000000001, '{"level": 3}', 7)`)
  await Promise.all([loadSequelize(url), loadMikro(url), loadTypeorm(url)])
  loadMongoose()
  const posts = pgTable('posts', { id: integer(), status: text() })
  ;[rows.drizzle] = await drizzle(pool).select().from(posts)

  class Post {
    #author = { team: 'red' }
    id = 1
    status = 'draft'
    meta = { level: 3 }
    pool = pool
    config = { host: '127.0.0.1', password: PASSWORD }
    url = url
    get author() {
      return this.#author
    }
    get settings() {
      return this.config
    }
    get comments() {
      count()
      return pool.query('select 1')
    }
  }
  rows.homeMade = new Post()
})

afterAll(async () => {
  for (const close of closers) await close()
})

async function loadSequelize(url) {
  const sequelize = new Sequelize(url, { logging: count, define: { timestamps: false, underscored: true } })
  closers.unshift(() => sequelize.close())
  const User = sequelize.define('user', { team: DataTypes.TEXT, passwordHash: DataTypes.TEXT })
  User.prototype.toJSON = () => ({ shown: true })
  const loud = {
    type: DataTypes.VIRTUAL,
    get() {
      return this.status?.toUpperCase()
    },
  }
  const { TEXT: status, BOOLEAN: hold, DECIMAL: total, JSONB: meta } = DataTypes
  const Post = sequelize.define('post', { status, hold, total, meta, loud })
  Post.belongsTo(User, { as: 'author' })
  rows.sequelize = await Post.findOne({ include: 'author' })
  rows.sequelizeUser = rows.sequelize.author
  rows.sequelizePart = await Post.findOne({ attributes: ['id', ['status', 'alias']] })
  rows.sequelizeNew = Post.build({ status: 'draft' })
}

async function loadMikro(url) {
  class User {}
  class Post {
    get loud() {
      return this.status?.toUpperCase()
    }
  }
  const id = { type: 'number', primary: true }
  const posts = { kind: '1:m', entity: () => Post, mappedBy: 'author' }
  const userFields = { id, team: { type: 'string' }, passwordHash: { type: 'string', hidden: true, nullable: true } }
  const postFields = {
    id,
    status: { type: 'string' },
    hold: { type: 'boolean', hidden: true, nullable: true },
    meta: { type: 'json', nullable: true },
    author: { kind: 'm:1', entity: () => User, ref: true, nullable: true },
  }
  const entities = [
    new EntitySchema({ class: User, tableName: 'users', properties: { ...userFields, posts } }),
    new EntitySchema({ class: Post, tableName: 'posts', properties: postFields }),
  ]
  const orm = MikroORM.initSync({ clientUrl: url, entities, debug: ['query'], logger: count })
  closers.unshift(() => orm.close())
  rows.mikro = await orm.em.fork().findOne(Post, 1, { populate: ['author'] })
  rows.mikroPart = await orm.em.fork().findOne(Post, 1, { fields: ['status', 'author'] })
  rows.mikroUser = await orm.em.fork().findOne(User, 7, { populate: ['posts'] })
  const em = orm.em.fork()
  rows.mikroNew = em.create(User, { team: 'blue' })
  await em.flush()
  rows.mikroUnsaved = em.create(User, { id: 8, team: 'blue' })
}

async function loadTypeorm(url) {
  class User {}
  class Post {}
  const id = { type: 'int', primary: true }
  const author = { type: 'many-to-one', target: () => User, joinColumn: { name: 'author_id' } }
  const entities = [
    new typeorm.EntitySchema({
      name: 'User',
      target: User,
      tableName: 'users',
      columns: { id, team: { type: 'text' } },
    }),
    new typeorm.EntitySchema({
      name: 'Post',
      target: Post,
      tableName: 'posts',
      columns: { id, status: { type: 'text' }, meta: { type: 'jsonb' } },
      relations: { author, editor: { ...author, lazy: true } },
    }),
    new typeorm.EntitySchema({
      name: 'Classless',
      tableName: 'posts',
      columns: { id },
      relations: { editor: { ...author, lazy: true } },
    }),
  ]
  const source = await new typeorm.DataSource({ type: 'postgres', url, entities }).initialize()
  source.logger.logQuery = count
  closers.unshift(() => source.destroy())
  rows.typeormPlain = await source.getRepository('Classless').findOneBy({ id: 1 })
  rows.typeormLoaded = await source.getRepository(Post).findOneBy({ id: 1 })
  await rows.typeormLoaded.editor
  rows.typeorm = await source.getRepository(Post).findOne({ where: { id: 1 }, relations: { author: true } })
}

function loadMongoose() {
  const User = mongoose.model('User', new mongoose.Schema({ team: String, passwordHash: String }))
  const schema = new mongoose.Schema(
    {
      status: String,
      hold: Boolean,
      total: 'Decimal128',
      meta: { level: Number, hold: Boolean },
      labels: { type: Map, of: String },
      editors: ['ObjectId'],
      author: { type: 'ObjectId', ref: 'User' },
    },
    { toJSON: { transform: () => ({}) } },
  )
  schema.virtual('loud').get(function () {
    return this.status?.toUpperCase()
  })
  schema.virtual('fans', { ref: 'User', localField: '_id', foreignField: 'team' })
  const Post = mongoose.model('Post', schema)
  const _id = new mongoose.Types.ObjectId('a'.repeat(24))
  const total = '100.000000000000000001'
  rows.mongoose = Post.hydrate({ _id, status: 'draft', hold: true, total, meta: { level: 3 }, labels: { a: 'b' } })
  rows.mongoose.editors.push(_id)
  rows.mongoose.author = new User({ team: 'red', passwordHash: 'hash-of-ann' })
  rows.mongooseBare = Post.hydrate({ _id, status: 'draft', author: _id })
  rows.mongoosePart = Post.hydrate({ _id, status: 'draft', meta: { level: 3 }, extra: 1 }, { hold: 0, 'meta.hold': 0 })
}

const COMMON = { 'x.status == "draft"': true, 'x.author.team == "red"': true, 'x.meta.level > 3': false }
const NO_SUCH = { 'has(x.other)': false, 'has(x.author.other)': false, 'has(x.meta.hold)': false }
const MODEL = { ...COMMON, ...NO_SUCH, 'x.loud == "DRAFT"': true, 'has(x.hold)': true }

const CASES = {
  sequelize: { ...MODEL, 'x.total <= 100': false, 'x.author.shown': true, 'has(x.sequelize)': false },
  sequelizePart: { 'x.alias == "draft"': true, 'has(x.hold)': unknown, 'has(x.author.team)': unknown },
  sequelizeNew: { 'has(x.hold)': false },
  mongoose: {
    ...MODEL,
    'x.total <= 100': false,
    'x.labels.a == "b"': true,
    [`"${'a'.repeat(24)}" in x.editors`]: true,
    'has(x.fans)': unknown,
  },
  mongooseBare: { [`x.author.id == "${'a'.repeat(24)}"`]: true, 'has(x.author.team)': unknown },
  mongoosePart: {
    'x.meta.level == 3 && x.extra == 1': true,
    'has(x.hold)': unknown,
    'has(x.meta.hold)': unknown,
    'has(x.total)': false,
  },
  mikro: { ...MODEL, 'has(x.author.posts)': unknown },
  mikroPart: { 'x.author.id == 7': true, 'has(x.author.team)': unknown, 'has(x.hold)': unknown },
  mikroUser: { 'has(x.posts)': true, 'x.team == "red"': true },
  mikroNew: { 'has(x.passwordHash)': false },
  mikroUnsaved: { 'has(x.passwordHash)': false },
  typeorm: { ...COMMON, ...NO_SUCH, 'has(x.editor)': unknown, 'has(x.editor.team)': unknown },
  typeormPlain: { 'has(x.editor.team)': unknown },
  typeormLoaded: { 'x.status == "draft"': true, 'has(x.editor.team)': unknown },
  drizzle: { 'x.status == "draft"': true },
  homeMade: { ...COMMON, ...NO_SUCH },
}

describe.each(Object.entries(CASES))('a row from %s', (name, truths) => {
  test('reads the same by view and over HTTP, wherever it is given, and nothing else of it is sent', async () => {
    const { gate, requests } = spiedClient(api.url)
    const before = queries
    for (const root of ['resource', 'context', 'subject', 'action'])
      expect(await truthsOf(api, gate, root, rows[name], Object.keys(truths)), root).toEqual(truths)
    expect(queries).toBe(before)
    for (const { body } of requests) {
      for (const text of (body.checks ?? [body]).map((one) => JSON.stringify(one))) {
        expect(text.length).toBeLessThan(1000)
        expect(text).not.toMatch(INTERNALS)
        expect(text).not.toContain(HIDDEN)
      }
    }
  })

  test('is never allowed more by an older instance, and is allowed as much where it can be read', async () => {
    const { gate, requests } = spiedClient(api.url, {}, asOlderInstance)
    const exact = Object.fromEntries(Object.entries(truths).filter(([when]) => !when.includes('total <=')))
    expect(await truthsOf(api, gate, 'resource', rows[name], Object.keys(exact), { only: 'check' })).toEqual(exact)
    expect(JSON.stringify(requests.map(({ body }) => body))).not.toMatch(INTERNALS)
  })
})

test('a field that toJSON hides decides, and is sent only to a rule that reads it', async () => {
  for (const row of [rows.sequelizeUser, rows.mikroUser, rows.mongoose.author]) {
    const { gate, requests } = spiedClient(api.url)
    for (const when of ['x.team == "red"', `x.passwordHash == "${HIDDEN}"`]) {
      expect(await truthsOf(api, gate, 'resource', row, [when])).toEqual({ [when]: true })
      expect(JSON.stringify(requests).includes(HIDDEN)).toBe(when.includes(HIDDEN))
    }
  }
})

test('checks on columns share one request, and so do those on a relation once it is known to be read', async () => {
  const when = (permission, condition) => ({ permission, when: condition })
  const permissions = [
    when('post:list', 'resource.status == "draft"'),
    when('post:read', 'resource.author.team == "red"'),
  ]
  await api.put('/v1/roles/everyone', { permissions })
  const { gate, requests } = spiedClient(api.url)
  const resources = [rows.sequelize, rows.mongoose, rows.mikro, rows.typeorm, rows.homeMade]
  const counts = []
  for (const permission of ['post:list', 'post:read', 'post:read']) {
    const decisions = await Promise.all(resources.map((resource) => gate.check({ permission, resource })))
    expect(decisions.map(({ allowed }) => allowed)).toEqual(Array(5).fill(true))
    counts.push(requests.splice(0).length)
  }
  expect(counts).toEqual([1, 2, 1])
})

test('a row that is written is stored as it shows itself, without connections', async () => {
  const { gate, requests } = spiedClient(api.url)
  const stored = async (properties) => {
    await gate.admin.records.put('post', 1, { properties })
    return (await gate.admin.records.get('post', 1)).properties
  }
  for (const name of ['sequelize', 'mikro', 'typeorm', 'homeMade'])
    expect(await stored(rows[name])).toMatchObject({ status: 'draft', meta: { level: 3 } })
  expect(await stored(rows.sequelizeNew.constructor.build({ total: '12.50' }))).toMatchObject({ total: 12.5 })
  for (const name of ['sequelize', 'homeMade'])
    await expect(gate.admin.records.put('post', 1, rows[name])).rejects.toThrow('unknown key')
  expect(JSON.stringify(requests.map(({ body }) => body))).not.toMatch(INTERNALS)
})

test("a row's tenant and owner decide behind a wall", async () => {
  const { gate } = spiedClient(api.url)
  await api.put('/v1/resources/walled', { tenant: 'author.team', isolated: true, owner: ['loud'] })
  await api.put('/v1/roles/authenticated', { permissions: [{ permission: 'walled:edit', own: true }] })
  for (const resource of [rows.sequelize, rows.mongoose, rows.mikro]) {
    const check = (tenant) => gate.check({ subject: 'DRAFT', tenant, permission: 'walled:edit', resource })
    expect([(await check('red')).reason, (await check('blue')).reason]).toEqual(['granted', 'denied'])
  }
})

test('a reference that is not populated is its id, in one request, and bans follow the tenant that it names', async () => {
  const { gate, requests } = spiedClient(api.url)
  const id = 'a'.repeat(24)
  await api.put('/v1/resources/note', { tenant: 'author.id', owner: ['author'] })
  await api.put('/v1/roles/authenticated', { permissions: [{ permission: 'note:edit', own: true }] })
  const asked = { subject: id, permission: 'note:edit', resource: rows.mongooseBare }
  expect([(await gate.check(asked)).reason, requests.length]).toEqual(['granted', 1])
  await gate.admin.subjects.deny(id, 'note:*', { tenant: id })
  expect((await gate.check(asked)).reason).toBe('denied')
  expect((await gate.view(asked)).check('note:edit', rows.mongooseBare).reason).toBe('denied')
})

test.each(['sequelize', 'mongoose'])(
  'the columns that spreading a row of %s leaves behind cannot be read',
  async (name) => {
    const { gate, requests } = spiedClient(api.url)
    const truths = { 'has(x.status)': unknown, 'x.added': true, 'has(x.nothing)': false }
    expect(await truthsOf(api, gate, 'resource', { ...rows[name], added: true }, Object.keys(truths))).toEqual(truths)
    expect(JSON.stringify(requests.map(({ body }) => body))).not.toMatch(INTERNALS)
  },
)

test('a bare ObjectId is its hex text', async () => {
  const { gate } = spiedClient(api.url)
  const id = rows.mongoose._id
  await api.put('/v1/roles/reader', { permissions: ['doc:read'] })
  await gate.admin.subjects.assign(id, 'reader', { tenant: id })
  const view = await gate.view({ subject: id, tenant: id })
  expect([view.subject.id, view.tenant]).toEqual([id.toHexString(), id.toHexString()])
  expect((await gate.check({ subject: id, tenant: id, permission: 'doc:read', resource: { id } })).allowed).toBe(true)
})
