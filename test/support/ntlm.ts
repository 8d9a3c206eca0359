// An NTLM challenge with the values of MS-NLMP §4.2.4, and a reader of the answer.
export const targetInfo = '02000c0044006f006d00610069006e0001000c0053006500720076006500720000000000'

export const challenge = Buffer.from(
  '4e544c4d53535000020000000c000c003800000033828ae20123456789abcdef0000000000000000' +
    `2400240044000000060070170000000f530065007200760065007200${targetInfo}`,
  'hex',
)

export function partsOf(message: Buffer): { lm: Buffer; nt: Buffer; domain: string; user: string } {
  const at = (field: number) =>
    message.subarray(message.readUInt32LE(field + 4)).subarray(0, message.readUInt16LE(field))
  return { lm: at(12), nt: at(20), domain: at(28).toString('utf16le'), user: at(36).toString('utf16le') }
}
