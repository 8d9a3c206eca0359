// Made-up names, addresses and text: JetBrains' `$random.name.firstName` and Postman's `$randomFirstName`.

import type { Faker } from '@faker-js/faker'
import { requirePackage } from '../../core/packages.ts'

/** A path into Faker, or a function of it and the numbers in the brackets. */
type Source = string | ((faker: Faker, ...numbers: number[]) => unknown)

const digits = (faker: Faker, pattern: string): string => faker.helpers.replaceSymbols(pattern)
const image =
  (topic: string): Source =>
  () =>
    `https://loremflickr.com/640/480/${topic}`
const suffix: Source = (faker) => faker.helpers.arrayElement(['Inc', 'LLC', 'Group', 'and Sons'])
const phone: Source = (faker) => `${faker.number.int({ min: 200, max: 999 })}-${digits(faker, '###-####')}`
const between: Source = (faker, min = 0, max = 1000) => faker.number.int({ min, max: Math.max(min, max - 1) })

/** Postman's names without their `$random`. Each gives a value of the shape that Postman documents. */
const postman: Record<string, Source> = {
  UUID: 'string.uuid',
  Boolean: 'datatype.boolean',
  AlphaNumeric: (faker) => faker.string.alphanumeric({ casing: 'lower' }),
  Color: 'color.human',
  HexColor: 'color.rgb',
  Abbreviation: 'hacker.abbreviation',
  IP: 'internet.ipv4',
  IPV6: 'internet.ipv6',
  MACAddress: 'internet.mac',
  Password: 'internet.password',
  Locale: (faker) => faker.location.language().alpha2,
  UserAgent: 'internet.userAgent',
  Protocol: 'internet.protocol',
  Semver: 'system.semver',
  FirstName: 'person.firstName',
  LastName: 'person.lastName',
  FullName: 'person.fullName',
  NamePrefix: 'person.prefix',
  NameSuffix: 'person.suffix',
  JobArea: 'person.jobArea',
  JobDescriptor: 'person.jobDescriptor',
  JobTitle: 'person.jobTitle',
  JobType: 'person.jobType',
  PhoneNumber: phone,
  PhoneNumberExt: (faker) => `${faker.number.int({ min: 1, max: 99 })}-${phone(faker)}`,
  City: 'location.city',
  StreetName: 'location.street',
  StreetAddress: 'location.streetAddress',
  Country: 'location.country',
  CountryCode: 'location.countryCode',
  Latitude: 'location.latitude',
  Longitude: 'location.longitude',
  AvatarImage: 'image.avatar',
  ImageUrl: 'image.url',
  ImageDataUri: 'image.dataUri',
  ...Object.fromEntries(
    'Abstract Animals Business Cats City Food Nightlife Fashion People Nature Sports Transport'
      .split(' ')
      .map((topic) => [`${topic}Image`, image(topic.toLowerCase())]),
  ),
  BankAccount: 'finance.accountNumber',
  BankAccountName: 'finance.accountName',
  CreditCardMask: (faker) => digits(faker, '####'),
  BankAccountBic: 'finance.bic',
  BankAccountIban: 'finance.iban',
  TransactionType: 'finance.transactionType',
  CurrencyCode: 'finance.currencyCode',
  CurrencyName: 'finance.currencyName',
  CurrencySymbol: 'finance.currencySymbol',
  Bitcoin: 'finance.bitcoinAddress',
  Price: 'finance.amount',
  CompanyName: 'company.name',
  CompanySuffix: suffix,
  Bs: 'company.buzzPhrase',
  BsAdjective: 'company.buzzAdjective',
  BsBuzz: 'company.buzzVerb',
  BsNoun: 'company.buzzNoun',
  CatchPhrase: 'company.catchPhrase',
  CatchPhraseAdjective: 'company.catchPhraseAdjective',
  CatchPhraseDescriptor: 'company.catchPhraseDescriptor',
  CatchPhraseNoun: 'company.catchPhraseNoun',
  DatabaseColumn: 'database.column',
  DatabaseType: 'database.type',
  DatabaseCollation: 'database.collation',
  DatabaseEngine: 'database.engine',
  DateFuture: 'date.future',
  DatePast: 'date.past',
  DateRecent: 'date.recent',
  Weekday: 'date.weekday',
  Month: 'date.month',
  DomainName: 'internet.domainName',
  DomainSuffix: 'internet.domainSuffix',
  DomainWord: 'internet.domainWord',
  Email: 'internet.email',
  ExampleEmail: 'internet.exampleEmail',
  UserName: 'internet.username',
  Url: (faker) => faker.internet.url({ appendSlash: false }),
  FileName: 'system.fileName',
  FileType: 'system.fileType',
  FileExt: 'system.fileExt',
  CommonFileName: 'system.commonFileName',
  CommonFileType: 'system.commonFileType',
  CommonFileExt: 'system.commonFileExt',
  FilePath: 'system.filePath',
  DirectoryPath: 'system.directoryPath',
  MimeType: 'system.mimeType',
  Product: 'commerce.product',
  ProductAdjective: 'commerce.productAdjective',
  ProductMaterial: 'commerce.productMaterial',
  ProductName: 'commerce.productName',
  Department: 'commerce.department',
  Noun: 'hacker.noun',
  Verb: 'hacker.verb',
  Ingverb: 'hacker.ingverb',
  Adjective: 'hacker.adjective',
  Phrase: 'hacker.phrase',
  Word: 'word.sample',
  Words: (faker) => faker.word.words({ count: { min: 2, max: 5 } }),
  ...Object.fromEntries(
    'Word Words Sentence Sentences Paragraph Paragraphs Text Slug Lines'
      .split(' ')
      .map((unit) => [`Lorem${unit}`, `lorem.${unit.toLowerCase()}`]),
  ),
}

/** JetBrains takes its names from Java Faker. These are the subjects that Faker for JavaScript names otherwise. */
const subjects: Record<string, string> = { address: 'location', name: 'person', dateAndTime: 'date' }

/** And these are the values. Any other is looked up under its own name. */
const jetbrains: Record<string, Source> = {
  'address.cityName': 'location.city',
  'address.streetName': 'location.street',
  'address.streetAddressNumber': 'location.buildingNumber',
  'address.stateAbbr': (faker) => faker.location.state({ abbreviated: true }),
  'address.fullAddress': ({ location }) =>
    `${location.streetAddress()}, ${location.city()}, ${location.state({ abbreviated: true })} ${location.zipCode()}`,
  'bool.bool': 'datatype.boolean',
  'business.creditCardNumber': 'finance.creditCardNumber',
  'business.creditCardType': 'finance.creditCardIssuer',
  'business.creditCardExpiry': (faker) => faker.date.future({ years: 5 }).toISOString().slice(0, 10),
  'code.isbn10': (faker) => faker.commerce.isbn({ variant: 10, separator: '' }),
  'code.isbn13': (faker) => faker.commerce.isbn({ variant: 13, separator: '' }),
  'code.imei': (faker) => faker.phone.imei().replaceAll('-', ''),
  'color.name': 'color.human',
  'color.hex': (faker) => faker.color.rgb({ casing: 'upper' }),
  'commerce.color': 'color.human',
  'commerce.material': 'commerce.productMaterial',
  'commerce.promotionCode': (faker) => faker.commerce.productAdjective() + digits(faker, 'Sale######'),
  'company.suffix': suffix,
  'company.bs': 'company.buzzPhrase',
  'company.buzzword': 'company.buzzNoun',
  'company.industry': 'commerce.department',
  'company.profession': 'person.jobType',
  'company.url': (faker) => `www.${faker.internet.domainName()}`,
  ...Object.fromEntries(
    Object.entries({ md5: 32, sha1: 40, sha256: 64, sha512: 128 }).map(([name, length]): [string, Source] => [
      `crypto.${name}`,
      (faker) => faker.string.hexadecimal({ length, casing: 'lower', prefix: '' }),
    ]),
  ),
  'dateAndTime.birthday': 'date.birthdate',
  'educator.university': (faker) => `${faker.location.city()} University`,
  'finance.creditCard': 'finance.creditCardNumber',
  'idNumber.valid': (faker) => digits(faker, '1##-1#-1###'),
  'idNumber.ssnValid': (faker) => digits(faker, '1##-1#-1###'),
  'internet.emailAddress': 'internet.email',
  'internet.safeEmailAddress': 'internet.exampleEmail',
  'internet.ipV4Address': 'internet.ipv4',
  'internet.ipV6Address': 'internet.ipv6',
  'internet.macAddress': 'internet.mac',
  'internet.userAgentAny': 'internet.userAgent',
  'internet.avatar': 'image.avatar',
  'internet.image': 'image.url',
  'internet.slug': 'lorem.slug',
  'internet.uuid': 'string.uuid',
  'internet.password': (faker, min = 8, max = Math.max(min, 16)) =>
    faker.internet.password({ length: faker.number.int({ min, max }) }),
  'job.title': 'person.jobTitle',
  'lorem.characters': (faker, length = 255) => faker.string.alphanumeric({ length, casing: 'lower' }),
  'name.name': 'person.fullName',
  'name.nameWithMiddle': ({ person }) => `${person.firstName()} ${person.middleName()} ${person.lastName()}`,
  'name.title': 'person.jobTitle',
  'name.username': (faker) => faker.internet.username().toLowerCase(),
  'number.digit': 'string.numeric',
  'number.digits': 'string.numeric',
  'number.randomDigit': 'string.numeric',
  'number.randomDigitNotZero': (faker) => between(faker, 1, 10),
  'number.randomNumber': (faker, count = 9) => between(faker, 0, 10 ** count),
  'number.numberBetween': between,
  'number.randomDouble': (faker, fractionDigits = 2, min = 0, max = 1000) =>
    faker.number.float({ fractionDigits, min, max }),
  'phoneNumber.phoneNumber': 'phone.number',
  'phoneNumber.cellPhone': phone,
  'phoneNumber.extension': (faker) => digits(faker, '####'),
  'phoneNumber.subscriberNumber': (faker, length = 4) => faker.string.numeric(length),
  'team.name': (faker) => `${faker.location.state()} ${faker.animal.type()}s`,
  'team.state': 'location.state',
  'university.name': (faker) => `${faker.location.city()} University`,
}

/** A larger count would take Faker minutes. */
const maxCount = 1000

export function fakerNames(): string[] {
  return [
    ...Object.keys(postman).map((name) => `$random${name}`),
    ...Object.keys(jetbrains).map((name) => `$random.${name}`),
  ]
}

function load(): Faker {
  // One locale is a tenth of the package.
  return requirePackage<{ faker: Faker }>('@faker-js/faker/locale/en').faker
}

function methodAt(faker: Faker, path: string): ((...numbers: number[]) => unknown) | undefined {
  const [subject = '', name = ''] = path.split('.')
  if (/^(helpers|definitions|rawDefinitions)$/.test(subject) || name in Object.prototype) return undefined
  const module: unknown = Object.hasOwn(faker, subject) ? Reflect.get(faker, subject) : undefined
  const method: unknown =
    typeof module === 'object' && module !== null ? Reflect.get(module, name) : undefined
  return typeof method === 'function' ? method.bind(module) : undefined
}

/** Undefined if there is no such value. What it gives returns undefined for numbers that it cannot use. */
export function fakerOf(name: string): ((numbers: number[]) => string | undefined) | undefined {
  const [, own, subject = '', member] = /^\$random(?:([A-Z]\w*)|\.(\w+)\.(\w+))$/.exec(name) ?? []
  const renamed = Object.hasOwn(subjects, subject) ? subjects[subject] : subject
  const source = own ? postman[own] : member && (jetbrains[`${subject}.${member}`] ?? `${renamed}.${member}`)
  if (!source) return undefined
  const faker = load()
  const make = typeof source === 'string' ? methodAt(faker, source) : source.bind(undefined, faker)
  if (!make) return undefined
  return (numbers) => {
    const isCount = subject !== 'number' || member === 'digits'
    if (numbers.some((number) => !Number.isFinite(number) || (isCount && number > maxCount))) return undefined
    try {
      const value = make(...numbers)
      return typeof value === 'object' && !(value instanceof Date) ? JSON.stringify(value) : String(value)
    } catch {
      return undefined
    }
  }
}
