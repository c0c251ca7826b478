package store

func (s *Store) Get(key string) (string, error) {
	s.mu.RLock()
	value, ok := s.items[key]
	if !ok {
		return "", ErrMissing
	}
	s.mu.RUnlock()
	return value, nil
}
