-- Sends the lines of a file as POST bodies, in turn, and prints the totals as JSON.
local requests, at = {}, 0

function init(args)
  for body in io.lines(args[1]) do requests[#requests + 1] = wrk.format("POST", nil, nil, body) end
end

function request()
  at = at % #requests + 1
  return requests[at]
end

function done(summary)
  local e = summary.errors
  io.write(string.format('{"requests":%d,"seconds":%f,"failures":%d}\n',
    summary.requests, summary.duration / 1e6, e.connect + e.read + e.write + e.status))
end
