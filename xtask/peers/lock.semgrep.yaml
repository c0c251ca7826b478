# The nearest that a tool without paths comes to `lock`: a return after a Lock, with no Unlock before it.
rules:
  - id: lock
    languages: [go]
    severity: WARNING
    message: a return with the lock held
    patterns:
      - pattern: return ...
      - pattern-either:
          - pattern-inside: |
              $X.Lock()
              ...
          - pattern-inside: |
              $X.RLock()
              ...
      - pattern-not-inside: |
          $X.Unlock()
          ...
      - pattern-not-inside: |
          $X.RUnlock()
          ...
      - pattern-not-inside: |
          defer $X.Unlock()
          ...
      - pattern-not-inside: |
          defer $X.RUnlock()
          ...
