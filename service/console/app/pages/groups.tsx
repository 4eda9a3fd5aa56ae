import type { JSX } from 'preact'
import { GROUP } from '../../../../engine/policy/model.js'
import { LimitFields, Limits, limitsIn, SubjectFields, subjectIn } from '../limits.js'
import { usePages } from '../loading.js'
import { Card, More, Show, SubjectLink } from '../parts.js'
import { Action, Proposal } from '../review.js'
import { setParams, useRoute } from '../route.js'
import { useSession } from '../session.js'
import { SubjectPage } from './subject.js'
import { SubjectSearch } from './subjects.js'

export function Groups(): JSX.Element {
  const [, id] = useRoute().path
  if (!id) return <SubjectSearch title="Groups" about="Teams of subjects. A group may be within others." type={GROUP} />
  return (
    <SubjectPage subject={{ type: GROUP, id }}>
      <Members group={id} />
    </SubjectPage>
  )
}

function Members({ group }: { group: string }): JSX.Element {
  const { gate, may, tenant } = useSession()
  const direct = useRoute().params.members !== 'all'
  const members = usePages((cursor) => gate.admin.subjects.list({ group, direct, tenant, limit: 25, cursor }), [direct])
  return (
    <Card title="Members">
      <label class="checkbox">
        <input type="checkbox" checked={!direct} onChange={() => setParams({ members: direct ? 'all' : undefined })} />
        Also those of the groups within it
      </label>
      <Show of={members} empty="It has no members.">
        {(items) =>
          items.flatMap(({ type, id, groups = [] }) => {
            const subject = { type, id }
            const own = groups.filter((membership) => membership.id === group)
            return (own.length > 0 ? own : [undefined]).map((membership) => (
              <div class="entry" key={JSON.stringify([subject, membership])}>
                <span>
                  <SubjectLink subject={subject} />
                  {membership ? <Limits of={membership} /> : <span class="muted"> through a group</span>}
                </span>
                {membership && may('admin:write') && (
                  <Action
                    verb="Remove"
                    about={id}
                    operation={{ op: 'leave', subject, group, tenant: membership.tenant }}
                  />
                )}
              </div>
            ))
          })
        }
      </Show>
      <More more={members.more} />
      {may('admin:write') && (
        <Proposal
          verb="Add"
          toOperation={(values) => ({ op: 'join', subject: subjectIn(values), group, ...limitsIn(values) })}
        >
          <SubjectFields />
          <LimitFields />
        </Proposal>
      )}
    </Card>
  )
}
