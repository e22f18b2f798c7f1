-- A Wireshark dissector for ndnemu.v1.Packet. Load it with `tshark -X lua_script:ndnemu.lua`,
-- or put it in Wireshark's personal Lua plugins folder.
local ndnemu = Proto("ndnemu", "ndnemu")
local PORT = 7363

local fields = {
  type = ProtoField.string("ndnemu.type", "Type"),
  name = ProtoField.string("ndnemu.name", "Name"),
  nonce = ProtoField.uint64("ndnemu.nonce", "Nonce"),
  reason = ProtoField.uint32("ndnemu.reason", "Nack reason", base.DEC,
    { [50] = "Congestion", [100] = "Duplicate", [150] = "NoRoute" }),
  content = ProtoField.bytes("ndnemu.content", "Content"),
  origin = ProtoField.uint32("ndnemu.origin", "Origin"),
  payload = ProtoField.bytes("ndnemu.payload", "Payload"),
}

-- The hop-by-hop fields by number. Those marked "always" read as 0 when the packet omits them.
local header = {
  [5] = { "hop_count", "uint32", "always" },
  [6] = { "max_gain", "double", "always" },
  [7] = { "hash_target", "uint32" },
  [8] = { "cache_count", "uint32" },
  [9] = { "measured", "uint32" },
  [10] = { "link_delay_ns", "uint64" },
  [11] = { "served_by", "uint32" },
  [12] = { "from_cache", "uint32" },
  [13] = { "server_distance", "uint32" },
  [15] = { "waypoint", "uint32" },
  [16] = { "hop_limit", "uint32" },
  [17] = { "reply_to", "uint32" },
  [18] = { "destination", "uint32" },
  [19] = { "copy_to", "uint32" },
  [20] = { "aggregated", "uint32" },
  [21] = { "wait_ns", "uint64" },
  [28] = { "strategy_data", "bytes" },
  [29] = { "prefetch", "uint32" },
  [30] = { "content_size", "uint32" },
  [31] = { "tree_root", "uint32" },
  [32] = { "congestion_mark", "uint32" },
  [34] = { "object_size", "uint64" },
  [35] = { "redirects", "uint32" },
  [36] = { "redirected", "uint32" },
  [37] = { "content_freshness_ns", "uint64" },
  [38] = { "age_when_served_ns", "uint64" },
}
for _, spec in pairs(header) do
  fields[spec[1]] = ProtoField[spec[2]]("ndnemu." .. spec[1], spec[1])
end
ndnemu.fields = fields

local TYPES = { "Interest", "Data", "Nack", "Routing", [27] = "Message", [33] = "Fragment", [40] = "Radio" }
local NUMBERS = { [50] = "seg", [52] = "off", [54] = "v", [56] = "t", [58] = "seq" }
local DIGESTS = { "sha256digest", "params-sha256" }

local function varint(range, at)
  local value, scale = 0, 1
  repeat
    local byte = range(at, 1):uint()
    value, scale, at = value + byte % 128 * scale, scale * 128, at + 1
  until byte < 128
  return value, at
end

-- A message's fields by number, each with its bytes and, for a varint, its value.
local function parse(range)
  local found, at = {}, 0
  while at < range:len() do
    local key, start = varint(range, at)
    local value, size
    if key % 8 == 0 then
      value, at = varint(range, start)
      size = at - start
    elseif key % 8 == 2 then
      size, start = varint(range, start)
    else
      size = assert(({ [1] = 8, [5] = 4 })[key % 8])
    end
    found[math.floor(key / 8)] = { range = size > 0 and range(start, size) or nil, value = value }
    at = start + size
  end
  return found
end

local function tlv_number(range, at)
  local first = range(at, 1):uint()
  if first < 253 then return first, at + 1 end
  return range(at + 1, 2):uint(), at + 3
end

local function uri(range)
  local text, at = "", 0
  while range and at < range:len() do
    local kind, size
    kind, at = tlv_number(range, at)
    size, at = tlv_number(range, at)
    local part = size > 0 and range(at, size):bytes():raw() or ""
    if NUMBERS[kind] and size > 0 and size <= 8 then
      part = NUMBERS[kind] .. "=" .. tostring(range(at, size):uint64())
    elseif DIGESTS[kind] and size == 32 then
      part = DIGESTS[kind] .. "=" .. range(at, size):bytes():tohex(true)
    else
      part = part:gsub("[^A-Za-z0-9._~-]", function(c) return string.format("%%%02X", c:byte()) end)
      part = (kind == 8 and "" or kind .. "=") .. (part:match("^%.*$") and "..." or "") .. part
    end
    text, at = text .. "/" .. part, at + size
  end
  return text == "" and "/" or text
end

-- Raises an error for anything that is not an ndnemu packet.
local function decode(buffer)
  local packet = { header = parse(buffer()) }
  for number, name in pairs(TYPES) do
    if packet.header[number] then
      packet.type, packet.body = name, parse(assert(packet.header[number].range))
    end
  end
  assert(packet.body and packet.header[5].value)
  if packet.type == "Nack" then
    packet.reason, packet.body = packet.body[2], parse(packet.body[1].range)
  end
  if packet.type ~= "Routing" and packet.type ~= "Message" and packet.type ~= "Radio" then
    packet.name = uri(packet.body[1] and packet.body[1].range)
  end
  return packet
end

local function dissect(buffer, info, tree)
  local ok, packet = pcall(decode, buffer)
  if not ok then return false end
  local item = tree:add(ndnemu, buffer())
  local summary = packet.type .. " " .. (packet.name or "")
  item:add(fields.type, packet.type)
  if packet.name then item:add(fields.name, packet.name) end
  if packet.reason then item:add(fields.reason, packet.reason.range, packet.reason.value) end
  local second, third = packet.body[2], packet.body[3]
  if packet.type == "Data" then
    if third and third.range then item:add(fields.content, third.range) end
  elseif packet.type == "Message" then
    local origin, payload = packet.body[1], packet.body[4]
    item:add(fields.origin, origin and origin.value or 0)
    if payload and payload.range then item:add(fields.payload, payload.range) end
  elseif packet.name and second and packet.type ~= "Fragment" then
    item:add_le(fields.nonce, second.range)
  end
  for number = 5, 36 do
    local spec, field = header[number], packet.header[number]
    if spec and field and field.value then
      local value = spec[2] == "uint64" and UInt64(field.value) or field.value
      item:add(fields[spec[1]], field.range, value)
    elseif spec and field and field.range then
      item:add_le(fields[spec[1]], field.range)
    elseif spec and spec[3] then
      item:add(fields[spec[1]], 0):set_generated()
    end
    if field and number >= 5 and number <= 7 then
      summary = summary .. " " .. spec[1] .. "=" .. (field.value or field.range:le_float())
    end
  end
  info.cols.protocol = "ndnemu"
  info.cols.info = summary
  return true
end

function ndnemu.dissector(buffer, info, tree)
  return dissect(buffer, info, tree) and buffer:len() or 0
end

DissectorTable.get("udp.port"):add(PORT, ndnemu)
-- A testbed on one machine uses whichever ports are free.
ndnemu:register_heuristic("udp", dissect)
